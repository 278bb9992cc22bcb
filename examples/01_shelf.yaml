# Move a full bottle from the lower board of a shelf to the upper one.
robot: gen3
start: [-0.25, 0.75, 0, 1.8, 0, -0.98, 1.57]
goal: {pose: {position: [0.56, -0.1, 0.68], orientation: [0.5, 0.5, 0.5, 0.5]}}
obstacles:
  - {id: table, box: [1.6, 1.2, 0.04], position: [0.4, 0, -0.02]}
  - {id: lower_board, box: [0.3, 0.8, 0.02], position: [0.72, 0, 0.16]}
  - {id: upper_board, box: [0.3, 0.8, 0.02], position: [0.72, 0, 0.55]}
  - {id: left_side, box: [0.3, 0.02, 0.9], position: [0.72, 0.41, 0.45]}
  - {id: right_side, box: [0.3, 0.02, 0.9], position: [0.72, -0.41, 0.45]}
  - {id: back, box: [0.02, 0.84, 0.9], position: [0.88, 0, 0.45]}
  - {id: can, cylinder: {radius: 0.035, height: 0.12}, position: [0.63, 0.08, 0.62]}
attached:
  - id: bottle
    cylinder: {radius: 0.035, height: 0.2}
    position: [0, 0, 0.08]
    orientation: [0.7071, 0, 0, 0.7071]
    mass: 1.0
