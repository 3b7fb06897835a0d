"""Rules for whom to enroll next."""
