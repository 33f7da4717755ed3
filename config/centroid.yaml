# The fleet's centroid, to the millimetre. The poses must be in one frame that all robots share:
# wheel odometry, which starts at zero for each, will not do.
name: centroid
policy: mesh
resolution: 0.001
round_period: 0.1
input:
  topic: odom
  type: nav_msgs/msg/Odometry
  fields: [pose.pose.position.x, pose.pose.position.y]
output:
  topic: fleet_centroid
  type: geometry_msgs/msg/PointStamped
  fields: [point.x, point.y]
edges:
  - robot1 -> robot2 -> robot3 -> robot1
