# The charge of a mixed fleet as a whole: each robot's share, weighted by its capacity in Ah.
name: charge
policy: mesh
resolution: 0.001
round_period: 1
input_timeout: 30
agents: [rover, drone, sweeper]
edges: any
input:
  topic: battery_state
  type: sensor_msgs/msg/BatteryState
  fields: [percentage]
  range: [0, 1]
  weight: capacity
  per_agent:
    # Its driver has no namespace, counts to 100, and does not know the capacity.
    sweeper: {topic: /power/battery, scale: 0.01, weight: 4.4}
