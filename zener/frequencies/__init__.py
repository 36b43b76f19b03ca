"""Steady vibration under harmonic loads, and free vibration."""
