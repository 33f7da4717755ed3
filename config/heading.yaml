# The fleet's common heading, in radians, from IMUs whose yaw is relative to east.
name: heading
policy: mesh
round_period: 0.1
agents: [robot1, robot2, robot3]
edges: any
input:
  topic: imu
  type: sensor_msgs/msg/Imu
  fields: [yaw(orientation)]
output:
  topic: fleet_heading
  type: geometry_msgs/msg/QuaternionStamped
  fields: [yaw(quaternion)]
