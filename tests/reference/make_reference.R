# Writes the values that the tests compare with. From the project's root: Rscript tests/reference/make_reference.R
# Needs the packages ade4, ca, FactoMineR, MASS, survey, vegan and jsonlite. Only their output is used.
suppressMessages({ library(ca); library(FactoMineR); library(MASS); library(survey); library(jsonlite) })

bundled <- function(name, ...) read.csv(file.path("fastca/datasets", name), check.names = FALSE, ...)
two_way <- function(name) as.matrix(bundled(paste0(name, ".csv"), row.names = 1))
factors <- function(frame) as.data.frame(lapply(frame, factor))
axes <- function(x, k = 2) unname(as.matrix(x)[, 1:k, drop = FALSE])
out <- list(versions = sapply(c("ade4", "ca", "FactoMineR", "MASS", "survey", "vegan"), function(p) format(packageVersion(p)), simplify = FALSE))

from_ca <- function(fit, k) list(
  inertias = fit$sv^2,
  rows = list(mass = fit$rowmass, distance = fit$rowdist, inertia = fit$rowinertia, standard = axes(fit$rowcoord, k)),
  columns = list(mass = fit$colmass, distance = fit$coldist, inertia = fit$colinertia, standard = axes(fit$colcoord, k)))
for (name in c("author", "benthos", "caith", "smoke")) out$ca[[name]] <- from_ca(ca(two_way(name)), 3)
author <- two_way("author")
out$ca$subset_columns <- from_ca(ca(author, subsetcol = c(1, 5, 9, 15, 21)), 3)
out$ca$subset_rows <- from_ca(ca(author, subsetrow = 1:6), 3)
out$ca$supplementary <- from_ca(ca(author, suprow = 11:12, supcol = 25:26), 3)

from_points <- function(p, k) Filter(length, list(
  principal = axes(p$coord, k), cos2 = axes(p$cos2, k), contribution = if (!is.null(p$contrib)) axes(p$contrib, k) / 100))
fit <- CA(author, row.sup = 11:12, col.sup = 25:26, graph = FALSE)
out$factominer$ca <- lapply(fit[c("row", "col", "row.sup", "col.sup")], from_points, 3)
caith <- two_way("caith")
fit <- CA(caith, graph = FALSE)
out$factominer$caith <- list(inertias = fit$eig[, 1], rows = axes(fit$row$coord), columns = axes(fit$col$coord))

# The first 1,500 complete rows of some variables of the election study.
active <- c("ideo", "pid7na", "religimp", "churchatd", "whiteadv", "racerare", "bornagain")
cces <- head(na.omit(bundled("cces2016.csv.gz")[c(active, "collegeed", "age")]), 1500)
answers <- factors(cces[1:8])
n_active <- sum(sapply(answers[active], nlevels))
from_mjca <- function(fit) list(
  inertias = fit$sv[1:2]^2, total = fit$inertia.t, mass = fit$colmass, standard = axes(fit$colcoord),
  principal = axes(fit$colpcoord), rows = axes(head(fit$rowpcoord, 25)),
  contribution = if (is.matrix(fit$colctr)) axes(fit$colctr) else fit$colctr,
  cos2 = if (is.matrix(fit$colcor)) axes(fit$colcor) else fit$colcor, explained = fit$inertia.et)
for (method in c("indicator", "Burt", "adjusted", "JCA")) {
  run <- function(data, ...) from_mjca(mjca(data, lambda = method, maxit = 5000, epsilon = 1e-10, ...))
  out$mjca[[tolower(method)]] <- list(whole = run(answers, supcol = 8), subset = run(answers[active], subsetcat = (1:n_active)[-c(3, 9, 14)]))
}
out$mjca$pair_inertias <- unname(mjca(answers[active], lambda = "Burt")$subinertia) * length(active)^2

from_mca <- function(fit) list(
  inertias = fit$eig[1:3, 1], columns = from_points(fit$var, 3), rows = lapply(from_points(fit$ind, 3), head, 25),
  eta2 = axes(rbind(fit$var$eta2, fit$quali.sup$eta2), 3), supplementary = from_points(fit$quali.sup, 3),
  v_test = axes(fit$quali.sup$v.test, 3), correlations = axes(fit$quanti.sup$coord, 3))
run <- function(...) from_mca(MCA(cbind(answers, age = cces$age), quali.sup = 8, quanti.sup = 9, graph = FALSE, ...))
out$factominer$plain <- run()
out$factominer$weighted <- run(row.w = 1 + seq_len(1500) %% 7)
fit <- MCA(answers[active], excl = c(3, 9, 14), graph = FALSE)
out$factominer$specific <- list(inertias = fit$eig[1:3, 1], columns = axes(fit$var$coord, 3), rows = axes(head(fit$ind$coord, 25), 3))

farms <- factors(bundled("farms.csv"))
fit <- MCA(farms, graph = FALSE)
out$factominer$farms <- list(inertias = fit$eig[1:2, 1], rows = axes(fit$ind$coord), columns = axes(fit$var$coord))
fit <- mjca(farms)
out$mjca$farms <- list(sv = fit$sv[1:2], rows = axes(fit$rowpcoord), standard = axes(fit$colcoord), principal = axes(fit$colpcoord))
fit <- corresp(caith, nf = 2)
out$mass$corresp <- list(cor = fit$cor, rscore = axes(fit$rscore), cscore = axes(fit$cscore))
fit <- mca(farms, nf = 2)
out$mass$mca <- list(d = fit$d, rs = axes(fit$rs), cs = axes(fit$cs), fs = axes(fit$fs))

# Sample designs: 600 respondents of wg93 in 12 strata of 2 clusters, with the clusters made alike within.
set.seed(1)
wg93 <- factors(head(bundled("wg93.csv"), 600)[1:4])
sample <- data.frame(cluster = (rank(as.integer(wg93$B) + rnorm(600, sd = 2)) - 1) %/% 25, w = 1 + seq_len(600) %% 3)
sample$stratum <- sample$cluster %% 12
z <- do.call(cbind, lapply(wg93, function(answer) model.matrix(~ answer - 1)))
inertias <- function(w, data) ca(z * w + (w == 0) * 1e-300)$sv[1:2]^2
stratified <- svydesign(~cluster, strata = ~stratum, weights = ~w, data = sample)
brr <- as.svrepdesign(stratified, "BRR")
signs <- weights(brr, "replication") - 1
supplied <- function(type, factors) svrepdesign(data = sample, repweights = factors * sample$w, weights = ~w, type = type, mse = TRUE)
jkn <- as.svrepdesign(stratified, "JKn", mse = TRUE)
designs <- suppressWarnings(list(
  brr = as.svrepdesign(stratified, "BRR", mse = TRUE), fay = as.svrepdesign(stratified, "Fay", fay.rho = 0.5, mse = TRUE),
  jk1 = as.svrepdesign(svydesign(~cluster, weights = ~w, data = sample), "JK1", mse = TRUE), jkn = jkn,
  jk2 = supplied("JK2", weights(jkn, "replication")[, seq(1, 24, 2)]), sdr = supplied("successive-difference", 1 + signs / 2),
  bootstrap = as.svrepdesign(stratified, "subbootstrap", replicates = 20, mse = TRUE)))
out$survey$sample <- as.list(sample)
for (name in names(designs)) {
  design <- designs[[name]]
  by_cluster <- (weights(design, "analysis") / sample$w)[match(0:23, sample$cluster), ]
  out$survey[[name]] <- list(factors = unname(by_cluster), scale = design$scale * design$rscales, se = SE(withReplicates(design, inertias)))
}
out$survey$rao_wu <- list(se = SE(withReplicates(as.svrepdesign(stratified, "subbootstrap", replicates = 4000), inertias)), df = degf(stratified))

# A subpopulation of that sample, and tests of independence under its designs.
people <- cbind(sample, wg93, sex = head(bundled("wg93.csv"), 600)$sex)
stratified <- svydesign(~cluster, strata = ~stratum, weights = ~w, data = people)
jkn <- as.svrepdesign(stratified, "JKn", mse = TRUE)
women <- subset(jkn, sex == 2)
of_women <- withReplicates(women, function(w, data) ca(z[people$sex == 2, ] * w + (w == 0) * 1e-300)$sv[1:2]^2)
out$survey$subpopulation <- list(inertias = coef(of_women), se = SE(of_women), df = degf(subset(stratified, cluster < 15)))
tested <- function(design) with(svychisq(~A + C, design), list(statistic = statistic, df = parameter, p_value = p.value))
out$survey$rao_scott <- lapply(list(
  weights = svydesign(~1, weights = ~w, data = people), strata = svydesign(~1, strata = ~stratum, weights = ~w, data = people),
  clusters = stratified, subpopulation = subset(stratified, sex == 2), jkn = jkn), tested)

# Partial and canonical analyses, weighted, of the election study's rows.
w <- 1 + seq_len(1500) %% 7
acm <- ade4::dudi.acm(answers[active], row.w = w / sum(w), scannf = FALSE, nf = 3)
classes <- data.frame(collegeed = answers$collegeed, cohort = factor(cces$age %/% 20))
from_ade4 <- function(fit, rows) list(inertias = fit$eig[1:2], columns = axes(fit$co), rows = axes(head(rows, 25)))
fit <- ade4::bca(acm, classes$cohort, scannf = FALSE, nf = 2); out$ade4$bca <- from_ade4(fit, fit$ls)
fit <- ade4::wca(acm, classes$cohort, scannf = FALSE, nf = 2); out$ade4$wca <- from_ade4(fit, fit$li)
fit <- ade4::pcaiv(acm, classes, scannf = FALSE, nf = 2); out$ade4$pcaiv <- from_ade4(fit, fit$ls)
fit <- ade4::pcaivortho(acm, classes, scannf = FALSE, nf = 2); out$ade4$pcaivortho <- from_ade4(fit, fit$li)
fit <- vegan::cca(ade4::acm.disjonctif(answers[active]) * w ~ cohort + Condition(collegeed), classes)
out$vegan$cca <- list(inertias = fit$CCA$eig[1:2], total = fit$CCA$tot.chi)

fit <- MFA(answers[active], c(2, 2, 3), type = rep("n", 3), row.w = w, graph = FALSE)
out$factominer$mfa <- list(inertias = fit$eig[1:3, 1], rows = axes(head(fit$ind$coord, 25), 3),
  first = sapply(fit$separate.analyses, function(block) block$eig[1, 1]))
fit <- FAMD(cbind(answers[active[1:4]], cces[c("age", "racerare")]), graph = FALSE)
out$factominer$famd <- list(inertias = fit$eig[1:3, 1], rows = axes(head(fit$ind$coord, 25), 3))
fit <- HCPC(MCA(answers[active], ncp = 3, graph = FALSE), nb.clust = 5, consol = FALSE, graph = FALSE)
out$factominer$hcpc <- list(classes = as.integer(fit$data.clust$clust), gains = fit$call$t$inert.gain[1:10])

write_json(out, "tests/reference/r.json", digits = I(13), na = "null", auto_unbox = TRUE)
