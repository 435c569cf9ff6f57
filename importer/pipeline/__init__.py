"""The steps that decide one record, and those that judge a job's records against each other."""
