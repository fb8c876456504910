// The states are integrated out by a Kalman filter.
data {
  int<lower=2> T;
  int<lower=1> N;
  array[N] int<lower=1, upper=T> time;
  vector[N] y;  // log counts
}
transformed data {
  real typical = mean(exp(y));
}
parameters {
  real growth;  // at the typical abundance
  real<lower=-1, upper=1> c;
  real<lower=0> sigma;
  real<lower=0> sigma_process;
}
transformed parameters {
  real a = growth + (1 - c) * log(typical);
}
model {
  growth ~ std_normal();
  c ~ normal(0.5, 0.75);
  sigma ~ std_normal();
  sigma_process ~ std_normal();
  real q = square(sigma_process);
  real r = square(sigma);
  real c2 = square(c);
  real m = a / (1 - c);
  real p = q / (1 - c2);
  vector[N] forecast;
  vector[N] variance;
  for (i in 1:N) {
    for (step in 1:(i == 1 ? 0 : time[i] - time[i - 1])) {
      m = fma(c, m, a);
      p = fma(c2, p, q);
    }
    forecast[i] = m;
    variance[i] = p + r;
    real gain = p / variance[i];
    m += gain * (y[i] - m);
    p = gain * r;
  }
  y ~ normal(forecast, sqrt(variance));
}
