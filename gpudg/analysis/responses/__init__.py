"""What is worked out from receivers' traces: impulse responses, decays, room figures and transfer functions."""
