# The fleet's centroid in degrees, to about a centimetre, over the receivers that have a fix.
name: gps_centroid
policy: mesh
resolution: 0.0000001
round_period: 1
agents: [robot1, robot2, robot3]
edges: any
input:
  topic: fix
  type: sensor_msgs/msg/NavSatFix
  fields: [latitude, longitude]    # near the date line, write degrees(longitude)
  require: {status.status: [0, 2]}
