"""What every layer needs from the machine: compilers, threads, memory, optional packages."""
