# The fleet's mean charge, from each robot's /<name>/battery_state.
name: battery
policy: mesh
resolution: 0.001
round_period: 1
input_timeout: 5
input:
  topic: battery_state
  type: sensor_msgs/msg/BatteryState
  fields: [percentage]
  range: [0, 1]
output:
  topic: fleet_battery
  type: sensor_msgs/msg/BatteryState
  fields: [percentage]
edges:
  - robot1 <-> robot2
  - robot2 <-> robot3
  - robot3 <-> robot1
