"""What a user asks for: one module for each job, with its result."""
