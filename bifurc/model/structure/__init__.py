"""What the form of the equations says about the state space: faces, signs and angles."""
