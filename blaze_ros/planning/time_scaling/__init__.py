"""Time parameterisation of paths: as fast as the joint limits and the nearby obstacles allow."""
