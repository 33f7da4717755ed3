# Twelve robots for gazebo.launch.py with radio_range:=3. They start as a horseshoe, in which each
# hears only the one before and the one after. Each value is where that robot starts, in metres.
policy: mesh
edges: any
resolution: 0.001
round_period: 0.5
agents:
  robot1: [5.5, 2.5]
  robot2: [3.6, 4.1]
  robot3: [1.2, 4.6]
  robot4: [-1.2, 5.2]
  robot5: [-3.3, 3.9]
  robot6: [-4.6, 1.8]
  robot7: [-5.6, -0.5]
  robot8: [-4.3, -2.6]
  robot9: [-2.6, -4.4]
  robot10: [-0.1, -4.5]
  robot11: [2.3, -5.1]
  robot12: [4.3, -3.6]
