"""A growth function as machine code, the stepper, and their PyTensor operations."""
