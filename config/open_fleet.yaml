# The mean charge of whichever robots run this file, each from its own /<name>/battery_state.
policy: mesh
agents: any
edges: any
round_period: 1
resolution: 0.001
statistics: [min, median]
input:
  topic: battery_state
  type: sensor_msgs/msg/BatteryState
  fields: [percentage]
