# Fit ARIMA models with R's arima() and store the data, estimates and forecasts.
# Needs the jsonlite package. Run from the project root: Rscript scripts/make_r_arima_fixture.R

HORIZON <- 12
# optim's default tolerance stops about three decimals from the maximum.
CONTROL <- list(reltol = 1e-14, maxit = 2000)

fit_ml <- function(y, order, seasonal, period, xreg, mean) {
  arima(
    y, order, list(order = seasonal, period = period),
    xreg = xreg, include.mean = mean, method = "ML", SSinit = "Rossignol2011", optim.control = CONTROL
  )
}

estimates <- function(fit) {
  stopifnot(fit$code == 0)
  list(
    coefficients = as.list(coef(fit)),
    standard_errors = as.list(sqrt(diag(fit$var.coef))),
    sigma2 = fit$sigma2,
    loglik = fit$loglik,
    nobs = fit$nobs
  )
}

difference <- function(x, d, seasonal_d, period) {
  if (is.null(x)) return(NULL)
  if (d > 0) x <- diff(x, differences = d)
  if (seasonal_d > 0) x <- diff(x, lag = period, differences = seasonal_d)
  x
}

# `regressors` runs HORIZON rows past the end of `y`.
fit_case <- function(source, y, order, seasonal = c(0, 0, 0), log = FALSE, regressors = NULL) {
  period <- frequency(y)
  modelled <- if (log) base::log(y) else y
  past <- regressors[seq_along(y), , drop = FALSE]
  future <- regressors[length(y) + seq_len(HORIZON), , drop = FALSE]
  stationary <- order[2] + seasonal[2] == 0

  fit <- fit_ml(modelled, order, seasonal, period, past, stationary)
  # predict() looks the regressors up again by the name they had in the call.
  fit$call$xreg <- past
  forecast <- predict(fit, n.ahead = HORIZON, newxreg = future)

  # arima() starts a differenced model from a large finite variance, so its likelihood is only close to the exact one.
  exact <- if (stationary) {
    estimates(fit)
  } else if (!anyNA(y)) {
    estimates(fit_ml(
      difference(modelled, order[2], seasonal[2], period), replace(order, 2, 0), replace(seasonal, 2, 0), period,
      difference(past, order[2], seasonal[2], period), FALSE
    ))
  }

  list(
    source = source, start = start(y), period = period, y = as.vector(y), log = log,
    regressors = if (is.null(regressors)) setNames(list(), character()) else as.list(as.data.frame(regressors)),
    order = order, seasonal_order = seasonal, mean = stationary,
    fit = estimates(fit), exact = exact,
    forecast = as.vector(forecast$pred), forecast_se = as.vector(forecast$se)
  )
}

cases <- list(
  airline = fit_case("AirPassengers", AirPassengers, c(0, 1, 1), c(0, 1, 1), log = TRUE),
  airline_gaps = fit_case(
    "AirPassengers, six values removed", replace(AirPassengers, c(30, 61, 62, 63, 100, 139), NA),
    c(0, 1, 1), c(0, 1, 1), log = TRUE
  ),
  hormone = fit_case("lh", lh, c(1, 0, 1)),
  lake_huron = fit_case(
    "LakeHuron, with the year less 1920", LakeHuron, c(2, 0, 0),
    regressors = cbind(trend = 1875:(1972 + HORIZON) - 1920)
  ),
  presidents = fit_case("presidents", presidents, c(1, 0, 0), c(1, 0, 0)),
  uk_gas = fit_case("UKgas", UKgas, c(2, 1, 0), c(0, 1, 1), log = TRUE),
  seatbelts = fit_case(
    "Seatbelts, drivers up to 1983", window(Seatbelts[, "drivers"], end = c(1983, 12)),
    c(1, 0, 1), c(0, 1, 1), log = TRUE,
    regressors = cbind(
      log_petrol_price = log(as.vector(Seatbelts[, "PetrolPrice"])), law = as.vector(Seatbelts[, "law"])
    )
  )
)

jsonlite::write_json(
  list(program = R.version.string, script = "scripts/make_r_arima_fixture.R", cases = cases),
  file.path("regression_fixtures", "r_arima.json"),
  auto_unbox = TRUE, digits = I(12), na = "null", null = "null", pretty = TRUE
)
