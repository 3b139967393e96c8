# Writes workspace.RData beside it: the sample study of samples.py, in the forms that R's users keep.
library(Matrix)
ids <- c(1, 2, 3, 4, 5, 6, 17, 108)
units <- data.frame(
  id = ids,
  village = factor(c(rep("S\u00e3o Tom\u00e9", 3), rep("K\u00f6ln", 3), "Accra", "Accra")),
  treated = c(TRUE, FALSE, FALSE, TRUE, FALSE, FALSE, TRUE, FALSE),
  income = c(1250.5, 980.75, NA, 12034.125, -15.5, 0.75, 2200, 310.25),
  row = 1:8,
  visited = as.Date("2020-01-01") + 0:7
)
units$scaled <- scale(units$row)
units$two <- cbind(1:8, 1:8)
units$arm <- structure(ifelse(units$treated, 2, 1), labels = c(control = 1, training = 2), class = "haven_labelled")
links <- data.frame(who = c(1L, 2L, 4L, 5L, 6L, 1L), friend = c(2L, 3L, 5L, 6L, 17L, 108L))
rows <- cbind(match(links$who, ids), match(links$friend, ids))
dense <- matrix(0L, 8, 8)
dense[rows] <- 1L
dense <- dense + t(dense)
named <- dense[8:1, ]
dimnames(named) <- list(rev(ids), ids)
general <- as(as(named, "CsparseMatrix"), "generalMatrix")
symmetric <- forceSymmetric(as(dense, "CsparseMatrix"))
pattern <- sparseMatrix(c(rows), c(rows[, 2:1]), dims = c(8, 8))
triplets <- as(general, "TsparseMatrix")
full <- Matrix(dense, sparse = FALSE)
logical <- dense > 0
pairs <- as.matrix(links)
frame <- as.data.frame(dense)
nested <- list(friends = dense, kin = diag(8))
regions <- structure(lapply(1:8, function(i) which(dense[i, ] > 0)), class = "nb", region.id = as.character(ids))
lists <- data.frame(who = c(1, 2, 4, 5, 6))
lists$friends <- list(c(2, 108), 3, 5, 6, 17)
graph <- structure(list(8, FALSE), class = "igraph")
helper <- function(x) x + 1
model <- lm(income ~ row, units)
rm(ids, rows)
save(list = ls(), file = "workspace.RData", compress = "xz")
