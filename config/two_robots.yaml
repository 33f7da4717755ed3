# Each robot publishes its own number on /<name>/quantcons/value.
policy: mesh
resolution: 0.01
round_period: 1
edges:
  - robot1 <-> robot2
