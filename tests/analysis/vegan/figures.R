# Writes figures.csv from hexagons.csv, which is synthetic. Run `Rscript figures.R` in this folder.
# The figures there are those of R 4.2.2 with vegan 2.6-4.
library(vegan)
set.seed(1)
count <- 19999
d <- read.csv("hexagons.csv", stringsAsFactors = TRUE)

# Tangent coordinates at the Procrustes mean, which is an eigenvector (Kent, 1994).
z <- as.matrix(d[paste0("x", 1:6)]) + 1i * as.matrix(d[paste0("y", 1:6)])
z <- z - rowMeans(z)
z <- z / sqrt(rowSums(Mod(z)^2))
pole <- eigen(t(z) %*% Conj(z))$vectors[, 1]
z <- z / drop(z %*% Conj(pole))
Y <- cbind(Re(z), Im(z))

row <- function(case, table, term, p = table[term, "Pr(>F)"]) {
  data.frame(case, df = table[term, "Df"], r_squared = table[term, "R2"], f = table[term, "F"], p)
}
test <- function(formula, design = count, data = d) {
  adonis2(formula, data, permutations = design, method = "euclidean", by = "terms")
}
pair <- function(a, b) {
  kept <<- d$site %in% c(a, b)  # adonis2 looks for the response among the global names
  row(paste(a, b), test(Y[kept, ] ~ site, data = droplevels(d[kept, ])), "site")
}
# adonis2 permutes the data. It is rda that permutes the covariates' residuals (Freedman and Lane).
freedman_lane <- function(formula) anova(rda(formula, d), permutations = count)[1, "Pr(>F)"]
whole <- how(plots = Plots(d$individual, type = "free"), within = Within("none"), nperm = count)
within <- how(blocks = d$individual, nperm = count)

# Between individuals, F is that of their means. It orders the permutations as that of all rows does.
between <- row("between", test(Y ~ sex, whole), "sex")
means <- rowsum(Y, d$individual) / 3
between$f <- test(means ~ sex, 9, d[d$visit == "first", ])["sex", "F"]

# Each term of a formula, in turn, and all of them together.
each_term <- function(case, formula) {
  table <- test(formula)
  terms <- head(rownames(table), -2)
  whole <- adonis2(formula, d, permutations = count, method = "euclidean", by = NULL)
  # The part of the design that each term adds to those before it, with all other parts held fixed.
  design <- model.matrix(formula[-2], d)
  parts <- qr.Q(qr(design))
  p <- sapply(seq_along(terms), function(k) {
    own <<- parts[, attr(design, "assign") == k]
    others <<- parts[, !attr(design, "assign") %in% c(0, k)]
    freedman_lane(Y ~ own + Condition(others))
  })
  rbind(row(paste(case, terms, sep = " | "), table, terms, p), row(case, whole, "Model"))
}

write.csv(rbind(
  row("groups", test(Y ~ site), "site"),
  row("number", test(Y ~ age), "age"),
  row("groups, number held", test(Y ~ age + site, 9), "site",
      freedman_lane(Y ~ site + Condition(age))),
  row("number, groups held", test(Y ~ site + sex + age, 9), "age",
      freedman_lane(Y ~ age + Condition(site + sex))),
  between,
  row("within", test(Y ~ individual + visit, within), "visit"),
  pair("A", "B"), pair("A", "C"), pair("B", "C"),
  each_term("site * sex", Y ~ site * sex), each_term("age * site", Y ~ age * site)
), "figures.csv", row.names = FALSE)
