"""What every layer uses: errors, arrays, checks of arguments, kernels, jobs and interrupts."""
