"""Plans the topology of a run: heads, clusters, routes and neighbours."""
