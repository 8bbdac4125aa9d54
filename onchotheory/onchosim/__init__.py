"""The deterministic mathematics of ONCHOSIM."""
