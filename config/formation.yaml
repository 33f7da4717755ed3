# The centre of a wedge. Each robot's `offset` is minus its slot, so it reports where the centre
# would be if it were in its slot. A robot's goal is then the average plus its own slot.
name: formation
policy: mesh
agents: any
resolution: 0.001
round_period: 0.2
input:
  topic: pose
  type: geometry_msgs/msg/PoseStamped
  fields: [pose.position.x, pose.position.y]
  frame: map
  per_agent:
    lead: {offset: [-1, 0]}    # its slot is 1 m ahead of the centre
    left: {offset: [1, -1]}
    right: {offset: [1, 1]}
output:
  topic: formation_centre
  type: geometry_msgs/msg/PointStamped
  fields: [point.x, point.y]
