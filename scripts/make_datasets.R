# Write the bundled example data from R's own `datasets` package.
# Run from the project root: Rscript scripts/make_datasets.R

months <- function(series) {
  index <- round(12 * as.numeric(time(series)))
  sprintf("%d-%02d", index %/% 12, index %% 12 + 1)
}

write_dataset <- function(name, ...) {
  columns <- data.frame(lapply(list(...), as.vector))
  write.csv(columns, file.path("autotf", "datasets", paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}

write_dataset("sales", sales = BJsales, lead = BJsales.lead)
write_dataset("airline", date = months(AirPassengers), passengers = AirPassengers)
write_dataset(
  "seatbelts",
  date = months(Seatbelts),
  drivers = Seatbelts[, "drivers"],
  kms = Seatbelts[, "kms"],
  petrol_price = Seatbelts[, "PetrolPrice"],
  law = Seatbelts[, "law"]
)
