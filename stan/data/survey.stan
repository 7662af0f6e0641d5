real survey_time;  // years after the census
vector[n_survey] survey_count;
vector[n_survey] survey_cv;
