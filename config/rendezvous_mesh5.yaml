# Five robots for gazebo.launch.py with radio_range:=4. They start as a chain, in which each hears
# only the one before and the one after. Each value is where that robot starts, in metres.
policy: mesh
edges: any
resolution: 0.001
round_period: 0.25
agents:
  robot1: [-5, 2.5]
  robot2: [-3.5, -0.5]
  robot3: [-0.5, -2]
  robot4: [2.8, -1]
  robot5: [4.2, 2]
