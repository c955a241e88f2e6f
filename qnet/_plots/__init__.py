"""What `qnet.plot` exports."""
