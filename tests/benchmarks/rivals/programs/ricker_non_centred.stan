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
  vector[T] z;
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
  z ~ std_normal();
  vector[T] x = log_lambda + sigma_process * z;
  x[1] = y[1] + 2 * z[1];
  for (t in 2:T) {
    x[t] += x[t - 1] - alpha * exp(x[t - 1]);
  }
  y ~ normal(x[time], sigma);
}
