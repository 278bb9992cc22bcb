# Move past two balls in exactly two seconds, with the least effort.
start: [-0.9, 0.8, 0, 1.0, 0, 0.7, 0]
goal: [0.9, 0.8, 0, 1.0, 0, 0.7, 0]
duration: 2.0
cost: effort
obstacles:
  - {id: low_ball, sphere: 0.09, position: [0.62, 0.05, 0.42]}
  - {id: high_ball, sphere: 0.09, position: [0.1, -0.3, 0.95]}
