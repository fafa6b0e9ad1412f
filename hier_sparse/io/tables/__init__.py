"""Tables. `delimited` or `binary` cuts a file's content into cells, with `layout` to find the
header; `numeric` or `labels` gives the cells their meaning. `reading` drives them."""
