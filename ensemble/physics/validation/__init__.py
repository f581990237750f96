"""The paper's physics, measured again and set beside the paper's figures."""
