"""A leader pays bonuses, and followers move their demand."""
