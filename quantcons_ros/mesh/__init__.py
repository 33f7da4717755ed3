"""The policy with no clock. Read blocks.py, then round.py, then agent.py."""
