"""The typed models of the nodes' parameters: each one's check, default and description.

After a change, `scripts/list_parameters.py` writes config/planner.yaml and config/controller.yaml again.
"""
