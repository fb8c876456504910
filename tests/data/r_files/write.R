# Writes each compact form of R twice: as it is, and (version = 2) written out in full by R itself.
# Run it in this folder with: Rscript write.R
wrapped <- function(x) .Internal(wrap_meta(x, 0L, 0L))
forms <- function() {
  columns <- list(
    up = 3:14, down = 5:-6, long_up = 3e9:(3e9 + 11), long_down = (3e9 + 11):3e9, real_down = as.numeric(12:1),
    from_sequence = as.character(100005:99994),
    from_integers = as.character(c(100000L, NA, -3L, 0L, 2000000L, 7L, NA, 12L, 123456789L, -100000L, 1L, 1L)),
    from_reals = as.character(c(1e5, NA, NaN, Inf, -Inf, 0.1 + 0.2, 1 / 3, 1e-4, 123456.7, 2.5e-10, -0, 110000)),
    sorted_integers = sort(c(9L, 2L, 5L, 1L, 7L, 3L, 3L, 8L, 4L, 6L, 0L, 11L), decreasing = TRUE),
    sorted_reals = sort(sqrt(c(9, 2, 5, 1, 7, 3, 3, 8, 4, 6, 0, 11))),
    wrapped_text = wrapped(c(letters[1:11], NA)), wrapped_logical = wrapped(rep(c(TRUE, NA, FALSE), 4)),
    wrapped_sequence = wrapped(12:1), wrapped_labels = wrapped(as.character(c(11:1, NA))),
    wrapped_factor = wrapped(factor(rep(c("dry", "wet", NA), 4))),
    days = structure(wrapped(18273:18262), class = "Date"),
    levels_from_numbers = structure(rep(1:3, 4), levels = as.character(30:28), class = "factor")
  )
  options(scipen = 20)
  columns$without_exponents <- as.character(c(1e5, 1e-7, 2e10, 1:9 / 4))
  options(scipen = 0)
  structure(columns, class = "data.frame", row.names = 2011:2000)
}
saveRDS(forms(), "compact.rds")
saveRDS(forms(), "full.rds", version = 2)
