"""KBART title lists: reading them, the best catalogue record for each line, and records for the rest."""
