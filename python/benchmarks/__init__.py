"""Every published figure that is not one of the paper's."""
