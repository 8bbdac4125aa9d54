"""The individual-based models. `interface` says what each must provide."""
