# Rscript run.R PACKAGE LIBRARY ARGUMENT...: times one call on the tables in the working folder.
arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[1]
library(package, lib.loc = arguments[2], character.only = TRUE)

read <- function(name, ...) read.csv(name, na.strings = "", colClasses = c(...))

if (package == "treeSS") {
  rows <- read("cases.csv", node_id = "character")
  tree <- read("tree.csv", "character")
  time <- system.time(result <- treespatial_scan(
    cases = rows$cases, population = rows$population, region_id = rows$region_id, x = rows$x, y = rows$y,
    node_id = rows$node_id, tree = tree, nsim = as.integer(arguments[3]), seed = 1, n_cores = 1L
  ))
  cluster <- result$most_likely_cluster
  answer <- data.frame(regions = paste(cluster$region_ids, collapse = " "), cases = cluster$cases, score = cluster$llr)
} else {
  cases <- data.table::as.data.table(read("cases.csv", location = "character", date = "Date"))
  thresholds <- data.table::as.data.table(read("thresholds.csv", "numeric"))
  pairs <- read("distances.csv", target = "character", location = "character")
  distances <- split(setNames(pairs$distance, pairs$location), pairs$target)
  time <- system.time(result <- find_clusters(
    cases, distances, as.Date(arguments[3]), spline_lookup = thresholds, distance_limit = as.numeric(arguments[4])
  ))
  alerts <- result$cluster_alert_table
  members <- with(result$cluster_location_counts, tapply(location, target, paste, collapse = " "))
  answer <- data.frame(regions = members[alerts$target], cases = alerts$observed, score = alerts$alert_gap)
}

write.csv(answer, "answer.csv", row.names = FALSE)
cat(time[["user.self"]] + time[["sys.self"]], format(packageVersion(package, arguments[2])), file = "run.txt")
