"""All that touches the insides of PyTensor and Numba."""
