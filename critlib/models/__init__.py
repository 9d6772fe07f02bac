"""What a fluid is: components, and the energy functions of their mixtures."""
