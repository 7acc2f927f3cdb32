#!/usr/bin/env bash
# Installs the peers and their data from Debian's packages, where that takes no password.
packages=(r-cran-susier r-cran-glmnet r-cran-bms r-cran-data.table libopenblas0-pthread
  r-bioc-all r-bioc-multtest gemma plink1.9 plink2 tabix)
if dpkg -s "${packages[@]}" >/dev/null 2>&1; then
  exit 0
fi
if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
  apt-get update && apt-get install -y --no-install-recommends "${packages[@]}" && exit 0
fi
echo "Could not install ${packages[*]}; the peers that are absent will be skipped."
