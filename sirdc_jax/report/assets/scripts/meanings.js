// What each figure means, in plain words. The map, the charts and the glossary all say these.

export const MEANINGS = {
  poc: "The chance that a person with no immunity is infected on that day, as an average over everyone in the place.",
  level: "A name for each tenfold step of the daily risk, from controllable (under 1 in 100,000) to hazardous (1 in 100 or more).",
  r_eff: "How many people each infectious person goes on to infect. Over 1, infections grow; under 1, they shrink.",
  infectious: "People who can pass the infection on that day, whether or not they were ever tested.",
  infectious_rate: "People who can pass the infection on that day, tested or not, in every 100,000.",
  infections: "People newly infected each day, tested or not. The gap down to the confirmed cases is the infections that were missed.",
  ever_infected_share: "The share of people who have been infected at least once. It is not the share who are immune.",
  infections_per_case: "How many infections stand behind each confirmed case: at 4, one in four was found. It is inferred from deaths.",
  deceased: "All deaths so far, as reported and as the model gives them. A wide gap means that its level of infection is off.",
  weekly_deaths: "Each week's new deaths. The fit should run through the reports; a lone spike is usually a backlog. Where the page skips days, counts are scaled to seven.",
  admissions: "People newly admitted to hospital each week, as reported. They tend to rise and fall before deaths do.",
  new_deaths_rate: "Deaths expected to be reported after the last day of data, in every 100,000 people.",
  weekly_count: "Each week's new reports. The latest weeks may still be revised.",
  weekly_rate: "The count of one week. The colours are the same for the reported weeks and the forecast ones.",
  band: "The range in which the model puts the true value 19 times in 20, if its assumptions hold. Real errors are often larger. It need not be centred on the estimate.",
  projection: "The projection is the forecast model's own view of the days ahead. It leans on the wider trend, so it can start apart from the estimate.",
  fan: "The count that is later reported should fall in the darker area half of the time, and in the whole area 19 times in 20.",
};
