"""The settings of a run: what they are, how they are stored, and what each revision of them asks for."""
