"""Tables of data, as CSV or workbooks."""
