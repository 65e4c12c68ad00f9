"""What is known of the tables of each PSI producer."""
