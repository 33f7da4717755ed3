# Five robots for gazebo.launch.py, on a one-way ring with a shortcut. Each value is where that
# robot starts, in metres; the centroid is (0.4, 0.3).
policy: routed
resolution: 0.001
agents:
  robot1: [4, 1]
  robot2: [-3, 3.5]
  robot3: [1.5, -4]
  robot4: [-2.5, -2]
  robot5: [2, 3]
edges:
  - robot1 -> robot2 -> robot3 -> robot4 -> robot5 -> robot1
  - robot3 -> robot1
