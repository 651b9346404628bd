"""Cell health, tried on logs of real batteries and on a simulated house."""
