"""A whole site: several contaminants, each with its limit, in one layer or several."""
