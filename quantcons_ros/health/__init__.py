"""What is wrong with a fleet, from the agent that notices to `quantcons status`.

problems  the codes, and what a problem is
results   how a node judges its own results
report    the schema of its report on /diagnostics
survey    what the robots' reports and results come to
table     shows that on a terminal, or as JSON
"""
