"""What makes controllers: PPO and the searches. `_methods.py` lists them."""
