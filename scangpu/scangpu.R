# scangpu for R. The value of this file is the package, whose functions take and return R's own values:
#
#   sg <- source(file.path(dirname(reticulate::import("scangpu")$`__file__`), "scangpu.R"))$value
#
# reticulate's own conversion loses NA, time zones, large integers and a matrix's names. So values cross as
# "parcels", which hold only text and bytes. tables/r_parcels.py describes them, and is the other half of this file.

local({
  python <- reticulate::import("scangpu.tables.r_parcels")

  # From R to Python

  texts <- function(x) if (!is.null(x)) as.list(enc2utf8(as.character(x)))

  vector_parcel <- function(x) {
    labels <- names(x)
    if (inherits(x, "POSIXt")) x <- as.Date(as.POSIXlt(x)) # the day that R prints, in the value's own zone
    if (inherits(x, "difftime")) x <- as.double(x, units = "days")
    type <- if (is.ordered(x)) "ordered" else if (is.factor(x)) "factor" else if (inherits(x, "Date")) "date" else
      if (inherits(x, "integer64")) "integer" else typeof(x)
    if (inherits(x, "integer64")) x <- as.double(x)
    if (type == "character") x <- factor(x, unique(x))
    if (is.factor(x) && anyNA(levels(x))) x <- factor(x, levels(x)) # A level of NA still means missing.
    bytes <- writeBin(as.double(unclass(x)), raw())
    list(kind = "vector", type = type, bytes = bytes, levels = texts(levels(x)), names = texts(labels))
  }

  frame_parcel <- function(x) {
    rows <- attr(x, "row.names")
    is_labelled <- is.character(rows) || setequal(rows, names(x))
    list(
      kind = "frame", items = lapply(unname(as.list(x)), pack), names = texts(names(x)),
      rows = if (is_labelled) texts(rows), attrs = pack(unclass(attr(x, "scangpu")))
    )
  }

  sf_parcel <- function(x) {
    shapes <- sf::st_geometry(x)
    if (isTRUE(sf::st_is_longlat(shapes))) shapes <- sf::st_transform(shapes, 4326)
    file <- tempfile(fileext = ".geojson")
    on.exit(unlink(file))
    sf::st_write(shapes, file, quiet = TRUE)
    c(frame_parcel(sf::st_drop_geometry(x)), list(geojson = readChar(file, file.size(file), useBytes = TRUE)))
  }

  matrix_parcel <- function(x) {
    list(
      kind = "matrix", values = vector_parcel(as.vector(x)), shape = dim(x),
      rows = texts(rownames(x)), names = texts(colnames(x)), attrs = pack(unclass(attr(x, "scangpu")))
    )
  }

  pack <- function(x) {
    if (is.null(x)) return(list(kind = "null"))
    if (inherits(x, "scangpu")) return(list(kind = "held", value = held(x)))
    if (inherits(x, "python.builtin.object")) return(list(kind = "python", value = x))
    if (inherits(x, "sf")) return(sf_parcel(x))
    if (is.data.frame(x)) return(frame_parcel(x))
    if (inherits(x, "dist")) x <- as.matrix(x)
    if (is.matrix(x) && (ncol(x) > 1 || nrow(x) == 1)) return(matrix_parcel(x))
    if (is.atomic(x) || inherits(x, "POSIXlt")) return(vector_parcel(x))
    if (!is.list(x)) stop("scangpu takes no value of class ", class(x)[1], ".", call. = FALSE)
    list(kind = "list", items = lapply(unname(x), pack), names = texts(names(x)))
  }

  # From Python to R

  labels_of <- function(x) if (!is.null(x)) as.character(x)

  as_vector <- function(parcel) {
    x <- readBin(parcel$bytes, "double", length(parcel$bytes) / 8)
    x[is.na(x)] <- NA
    levels <- as.character(parcel$levels)
    x <- switch(parcel$type,
      character = levels[x],
      factor = ,
      ordered = factor(x, seq_along(levels), levels, ordered = parcel$type == "ordered"),
      date = .Date(x),
      time = .POSIXct(x, "UTC"),
      as.vector(x, parcel$type)
    )
    stats::setNames(x, labels_of(parcel$names))
  }

  as_list <- function(parcel) stats::setNames(lapply(parcel$items, unpack), labels_of(parcel$names))

  with_attrs <- function(x, parcel) {
    attrs <- unpack(parcel$attrs)
    if (length(attrs)) attr(x, "scangpu") <- structure(attrs, class = "scangpu_attrs")
    x
  }

  as_frame <- function(parcel) {
    columns <- as_list(parcel)
    rows <- if (is.null(parcel$rows)) seq_len(max(0, lengths(columns))) else labels_of(parcel$rows)
    x <- with_attrs(structure(columns, class = "data.frame", row.names = rows), parcel)
    if (is.null(parcel$geojson)) return(x)
    sf::st_set_geometry(x, sf::st_geometry(sf::st_read(parcel$geojson, quiet = TRUE)))
  }

  as_matrix <- function(parcel) {
    labels <- list(labels_of(parcel$rows), labels_of(parcel$names))
    with_attrs(matrix(as_vector(parcel$values), parcel$shape[[1]], parcel$shape[[2]], dimnames = labels), parcel)
  }

  as_function <- function(target) {
    force(target)
    function(...) {
      arguments <- list(...)
      value <- answer(python$call(target, lapply(unname(arguments), pack), texts(names(arguments))))
      if (is.null(value)) invisible() else value
    }
  }

  unpack <- function(parcel) {
    switch(parcel$kind,
      null = NULL,
      vector = as_vector(parcel),
      list = as_list(parcel),
      frame = as_frame(parcel),
      matrix = as_matrix(parcel),
      "function" = as_function(parcel$value),
      held = structure(list(parcel$value), class = "scangpu")
    )
  }

  answer <- function(reply) {
    cat(reply$printed)
    for (text in reply$warnings) warning(warningCondition(text, class = "scangpu_warning"))
    if (!is.null(reply$error)) stop(errorCondition(reply$error, class = "scangpu_error"))
    unpack(reply$value)
  }

  # A value with no counterpart in R, such as a result, is held in Python. Its parts are converted when R asks for them.

  held <- function(x) .subset2(x, 1)
  part <- function(x, name) answer(python$part(held(x), name))
  part_names <- function(x) as.character(python$part_names(held(x)))

  methods <- list(
    "$" = part,
    "[[" = function(x, i) part(x, if (is.numeric(i)) part_names(x)[[i]] else as.character(i)),
    names = part_names,
    length = function(x) length(part_names(x)),
    as.list = function(x, ...) sapply(part_names(x), part, x = x, simplify = FALSE),
    print = function(x, max_show = 10, ...) {
      writeLines(python$described(held(x), max_show))
      invisible(x)
    },
    summary = function(object, ...) {
      writeLines(as.character(part(object, "summary")(...)))
      invisible(object)
    },
    with = function(data, expr, ...) {
      part(data, "__enter__")()
      on.exit(part(data, "__exit__")(NULL, NULL, NULL))
      expr
    }
  )
  for (generic in names(methods)) registerS3method(generic, "scangpu", methods[[generic]], baseenv())
  registerS3method("str", "scangpu", function(object, ...) cat(" <scangpu object>\n"), asNamespace("utils"))
  registerS3method("print", "scangpu_attrs", function(x, ...) cat("<", toString(names(x)), ">\n", sep = ""), baseenv())

  unpack(python$package())
}, envir = new.env(parent = baseenv()))
