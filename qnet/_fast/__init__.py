"""The parts of the compiled engine. Python code reaches them through qnet._fastsim."""
