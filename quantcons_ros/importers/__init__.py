"""From other graph formats to a topology file. `convert.import_graph` is the way in."""
