"""The walk along a sorted genome: which positions and samples, in what order, and how deep."""
