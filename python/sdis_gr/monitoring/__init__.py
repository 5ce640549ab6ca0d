"""What is on the air beside the signals: the carriers of a band, and what lies under each."""
