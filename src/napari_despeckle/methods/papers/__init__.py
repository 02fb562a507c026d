"""The methods of five papers, each in a module of its name, and the baselines that those papers compare."""
