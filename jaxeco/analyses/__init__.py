"""One folder for each verb, with its method, result, table and figure."""
