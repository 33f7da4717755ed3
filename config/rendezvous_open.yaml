# An open fleet for gazebo.launch.py. It starts with five robots, and `add:=6` adds the sixth.
policy: mesh
agents: any
edges: any
resolution: 0.001
round_period: 0.25
