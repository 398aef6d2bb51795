# Checks that R's values pass through scangpu.R unchanged, in both directions.
# test_from_r.py runs this file after the code in docs/from-r.md, which defines `sg`.

refusal <- function(call) tryCatch({ call; "none" }, scangpu_error = conditionMessage)
places <- data.frame(region_id = 39049000100 + 0:5, cases = c(40, 38, 5, 6, 4, 7), population = 1e3, x = 0:5, y = 0)

# Ids and seeds that are too large for R's integers.
drawn <- sg$circular_scan(places, nsim = 99)
stopifnot(
  setequal(drawn$most_likely_cluster$region_ids, places$region_id[1:2]),
  setequal(sg$filter_clusters(drawn)$region_ids[[1]], places$region_id[1:2]),
  identical(sg$circular_scan(places, nsim = 99, seed = drawn$seed)$simulated_llr, drawn$simulated_llr)
)

# A result with no cluster.
level <- sg$circular_scan(transform(places, cases = 5), nsim = 99)
none <- sg$filter_clusters(level)
stopifnot(is.null(level$most_likely_cluster), nrow(none) == 0, identical(names(none), names(sg$filter_clusters(drawn))))

# NA of every type is missing, in a data frame and in a vector.
for (ids in list(1:6, 1:6 + 0, letters[1:6], factor(letters[1:6]), ordered(letters[1:6]))) {
  ids[4] <- NA
  stopifnot(
    grepl("1 missing.*row 4", refusal(sg$circular_scan(transform(places, region_id = ids)))),
    grepl("1 missing.*row 4", refusal(sg$circular_scan(places, region_id = ids)))
  )
}
stopifnot(
  grepl("1 missing.*row 4", refusal(sg$circular_scan(transform(places, region_id = addNA(ids))))),
  grepl("6 missing", refusal(sg$circular_scan(transform(places, cases = NA)))),
  grepl("seed must be", refusal(sg$circular_scan(places, seed = NA)))
)

# A root's parent, and a tree of one row.
for (parents in list(c(NA, 1L, 1L), c(NA, 1, 1), c(NA, "1", "1"), factor(c(NA, 1, 1)))) {
  sums <- sg$aggregate_tree(c(4, 5), c("a", "a"), 2:3, data.frame(node_id = 1:3, parent_id = parents))
  stopifnot(identical(sums, matrix(c(9L, 4L, 5L), dimnames = list(1:3, "a"))))
}
stopifnot(sg$aggregate_tree(c(4, 5), 1:2, c(7, 7), data.frame(node_id = 7, parent_id = NA)) == c(4, 5))

# Text keeps its accents, and "NA" is an id.
named <- sg$circular_scan(transform(places, region_id = c("S\u00e3o", "NA", letters[1:4])), nsim = 99)
stopifnot(setequal(named$most_likely_cluster$region_ids, c("S\u00e3o", "NA")))

# A time is on the day of its own zone.
for (zone in c("Asia/Tokyo", "America/Los_Angeles", "")) for (hour in c("00:30", "23:30")) {
  times <- as.POSIXct(paste(c("2025-03-01", "2025-03-02"), hour), tz = zone)
  visits <- data.frame(location = "a", date = times, count = c(3, 4))
  days <- sg$generate_time_series_data(visits, times[2], baseline_length = 1, test_length = 1)
  stopifnot(identical(days$date, as.Date(c("2025-03-01", "2025-03-02"))), days$count == c(3, 4))
}

# Each form of distances, with a region whose only neighbour is itself.
apart <- dist(c(a = 0, b = 3, c = 50))
lists <- list(a = c(a = 0, b = 3), b = c(b = 0, a = 3), c = c(c = 0))
for (form in list(apart, as.matrix(apart), as.data.frame(as.matrix(apart)), lists)) {
  stopifnot(identical(sg$get_nearby_locations("b", form, 10), data.frame(location = c("b", "a"), distance = c(0, 3))))
}

# A matrix keeps its unit on the way through R.
towns <- data.frame(location = c("a", "b"), latitude = c(0, 0.1), longitude = 0)
stopifnot(nrow(sg$get_nearby_locations("a", sg$custom_distance_matrix(towns), "10 km")) == 1)

# An sf table as the data, in degrees and projected.
dots <- sf::st_as_sf(transform(places, x = 10 + x / 10, y = 50), coords = c("x", "y"), crs = 4326)
for (shapes in list(dots, sf::st_transform(dots, 32632))) {
  cluster <- sg$circular_scan(shapes, nsim = 99)$most_likely_cluster
  stopifnot(setequal(cluster$region_ids, places$region_id[1:2]), abs(cluster$radius - 7.15) < 0.01)
}

# Warnings are R's, and a reading option ends with its block.
gap <- transform(places, cases = c(cases[-6], NA))
dropping <- sg$reading_options(missing = "drop")
warned <- tryCatch(with(dropping, sg$circular_scan(gap)), scangpu_warning = conditionMessage)
stopifnot(grepl("left out", warned), grepl("missing", refusal(sg$circular_scan(gap))))

cat("R's values were kept\n")
