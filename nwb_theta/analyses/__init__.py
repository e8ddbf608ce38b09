"""The science, by subject: arrays and a parameter object in, a frozen result out."""
