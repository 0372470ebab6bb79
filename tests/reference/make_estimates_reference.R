# Writes the values that tests/inference/test_estimates_against_r.py compares with. From the project's root:
# Rscript tests/reference/make_estimates_reference.R
# Needs the packages survey, mitools and jsonlite, and the sample in r.json. Only their output is used.
suppressMessages({ library(survey); library(mitools); library(jsonlite) })
set.seed(1)

known <- fromJSON("tests/reference/r.json")$survey
people <- cbind(head(read.csv("fastca/datasets/wg93.csv"), 600), as.data.frame(known$sample))
out <- list(versions = sapply(c("survey", "mitools"), function(p) format(packageVersion(p)), simplify = FALSE))

# An MCA of the indicator matrix. Its axes are ordered and signed as those of the `fit` are, or else so that the level
# A:5 is on their positive sides. The inertias keep their rank.
figures <- function(w, data, fit = NULL) {
  z <- do.call(cbind, lapply(data[c("A", "B", "C", "D")], function(answer) outer(answer, 1:5, "==")))
  w <- w / sum(w)
  f <- colSums(z * w)
  centred <- sweep(z, 2, f)
  solved <- eigen(crossprod(centred * w, centred) / sqrt(outer(f, f)) / 4, symmetric = TRUE)
  inertias <- solved$values[1:2]
  standard <- solved$vectors[, 1:2] / sqrt(f / 4)
  order <- 1:2
  signs <- sign(standard[5, ])
  if (!is.null(fit)) {
    cosines <- cov.wt(cbind(standard, fit$principal), fit$mass, cor = TRUE, center = FALSE)$cor[1:2, 3:4]
    if (which.max(abs(cosines)) %in% 2:3) order <- 2:1
    signs <- sign(diag(cosines[order, ]))
  }
  standard <- standard[, order] %*% diag(signs)
  principal <- standard %*% diag(sqrt(inertias[order]))
  scores <- centred %*% standard %*% diag(1 / sqrt(inertias[order])) / 4
  contribution <- standard^2 * f / 4
  eta <- function(group) colSums(rowsum(scores * w, group)^2 / c(rowsum(w, group)))
  excess <- pmax(solved$values - 1 / 4, 0)^2
  list(
    eigenvalues = inertias, explained = inertias / sum(solved$values), modified_rates = excess[1:2] / sum(excess),
    mass = f / 4, principal = principal, contribution = contribution, cos2 = principal^2 / (1 / f - 1),
    variable_contributions = rowsum(contribution, rep(1:4, each = 5)),
    correlation_ratios = t(sapply(data[c("A", "B", "C", "D")], eta)),
    correlations = cov.wt(cbind(data$age, scores), w, cor = TRUE)$cor[1, 2:3],
    slope = lm.wfit(cbind(1, scores[, 1]), data$edu, w)$coefficients[2])
}
by_rows <- function(x) unname(c(t(x)))
replicated <- function(design, name) {
  fit <- figures(design$variables$w, design$variables)
  withReplicates(design, function(w, data) by_rows(figures(w, data, fit)[[name]]))
}
errors <- function(design, names) sapply(names, function(name) I(unname(SE(replicated(design, name)))), simplify = FALSE)

fay <- function(data) svrepdesign(data = data, weights = ~w, repweights = known$fay$factors[data$cluster + 1, ] * data$w,
  type = "Fay", rho = 0.5, mse = TRUE)
out$fay <- errors(fay(people), names(figures(people$w, people)))

# Four made-up imputations of every fifth answer to B.
imputed <- lapply(1:4, function(m) transform(people, B = ifelse(seq_len(600) %% 5 == 0, 1 + (seq_len(600) %/% 5 * m + C) %% 5, B)))
each <- lapply(imputed, function(data) replicated(fay(data), "principal"))
pooled <- MIcombine(lapply(each, coef), lapply(each, vcov), df.complete = ncol(known$fay$factors) - 1)
out$pooled <- list(value = unname(coef(pooled)), se = unname(sqrt(diag(vcov(pooled)))), df = unname(pooled$df))

# The same people in 120 clusters of five, within 12 strata.
people$psu <- (rank(people$cluster, ties.method = "first") - 1) %/% 5
people$population <- 15 + 5 * (people$stratum %% 4)
z <- do.call(cbind, lapply(people[c("A", "B", "C", "D")], function(answer) outer(answer, 1:5, "==")))
inertias <- function(w, data) {
  shares <- crossprod(z * w, z) / sum(w)
  eigen(cov2cor(shares) / 4, symmetric = TRUE, only.values = TRUE)$values[2:3]
}
masses <- function(design) I(unname(SE(svymean(~factor(A) + factor(B) + factor(C) + factor(D), design))) / 4)
both <- function(design) list(eigenvalues = unname(SE(withReplicates(design, inertias))), mass = masses(design))

boot <- as.svrepdesign(svydesign(~psu, strata = ~stratum, weights = ~w, data = people), "subbootstrap", replicates = 4000)
margins <- ~factor(C) + factor(sex) * I(age > 3)
out$uncalibrated <- both(boot)
out$calibrated <- both(calibrate(boot, margins, colSums(model.matrix(margins, people) * people$w), compress = FALSE))
out$finite <- both(as.svrepdesign(svydesign(~psu, strata = ~stratum, weights = ~w, fpc = ~population, data = people), "JKn"))
options(survey.lonely.psu = "adjust")
people$lonely <- ifelse(people$stratum < 4, 100 + people$psu, people$stratum)
out$adjusted <- list(mass = masses(svydesign(~psu, strata = ~lonely, weights = ~w, data = people)))

write_json(out, "tests/reference/estimates.json", digits = I(13), auto_unbox = TRUE)
