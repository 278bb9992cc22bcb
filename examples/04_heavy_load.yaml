# With a load of 3.5 kg, the straight line in joint space would stretch the arm out and overload the shoulder.
# The plan folds the arm on the way, and allows for the actuators' own inertia and friction.
start: [-1.2, 0.3, 0, 2.0, 0, 0.8, 0]
goal: [1.2, 1.7, 0, -2.2, 0, -0.6, 0]
obstacles:
  - {id: table, box: [2, 2, 0.04], position: [0, 0, -0.02]}
attached:
  - {id: weight, cylinder: {radius: 0.05, height: 0.06}, position: [0, 0, 0.05], mass: 3.5}
settings:
  actuators: true
  torque_reserve: 0.05
