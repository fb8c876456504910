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
  real log_lambda;
  real<lower=0> crowding;  // at the typical abundance
  real<lower=0> sigma;
  real<lower=0> sigma_process;
  vector[T] x;
}
transformed parameters {
  real lambda = exp(log_lambda);
  real alpha = crowding / typical;
}
model {
  log_lambda ~ normal(log(2), 2);
  crowding ~ lognormal(-1, 2);
  sigma ~ std_normal();
  sigma_process ~ std_normal();
  x[1] ~ normal(y[1], 2);
  x[2:] ~ normal(x[:T - 1] + log_lambda - alpha * exp(x[:T - 1]), sigma_process);
  y ~ normal(x[time], sigma);
}
