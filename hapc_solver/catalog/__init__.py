"""What can be asked for and what is reported. It declares, and imports no solver."""
