# SIR with births
library(deSolve)
rm(list = ls())

sir <- function(time, state, parameters) {
  with(as.list(c(state, parameters)), {
    N <- S + I + R
    infection <- beta * S * I   # mass action
    dS <- Lambda - infection -
      mu * S
    dI <- infection - (gamma + mu) * I
    dR <- gamma * I - mu * R
    return(list(c(dS, dI, dR), total = N))
  })
}

N <- 1003
parameters <- c(Lambda = 10, beta = 0.002,
                mu = 0.01,   # per day
                gamma = 1/10)
init  <- c(S = N - 13, I = 10, R = 3)
times <- seq(0, 100, by = 1)
out <- as.data.frame(ode(y = init, times = times, func = sir, parms = parameters))
out$time <- NULL
for (i in 1:3) {
  plot(out[, i], type = "l", main = "50% of #cases")
}
