"""The engines that run the Stan programs."""
