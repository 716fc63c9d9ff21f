#!/usr/bin/env bash
# Prints the path of a Python that has Firedrake, SLEPc and this project's dependencies with the extras in "$@".
# An active environment with Firedrake is used as it is. Otherwise one is built, once, in the user's cache folder.
set -euo pipefail
exec 3>&1 1>&2

scripts=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
firedrake=2026.10.0
petsc=3.26.0
env=${XDG_CACHE_HOME:-$HOME/.cache}/firesteer/firedrake-$firedrake
log=$env.log
extras=("$@")
system_packages=(
  build-essential gfortran pkg-config patchelf zlib1g-dev python3-dev python3-venv
  libopenmpi-dev openmpi-bin libopenblas-dev libhdf5-openmpi-dev
  libmumps-ptscotch-dev libscalapack-openmpi-dev libptscotch-dev libmetis-dev
)

say() { echo "run: $*"; }
fail() { printf 'run: %s\n' "$@"; exit 1; }

cannot_build() {
  fail "cannot build Firedrake here: $1" \
    "Install Firedrake $firedrake with SLEPc (https://www.firedrakeproject.org/install.html), activate it," \
    "and run this again; or use the Dockerfile. docs/install.md has the details." \
    "To use a model file prepared elsewhere, 'pip install .' is enough."
}

# The PDE side ---------------------------------------------------------------------------------------------------

has_firedrake() {
  "$1" -c 'import importlib.util as u, sys
sys.exit(not all(u.find_spec(name) for name in ("firedrake", "pyadjoint", "slepc4py")))' 2>/dev/null
}

is_recent() { "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; }

# pip writes a package's INSTALLER after its files, so an interrupted step does not count as done.
installed() {
  local name
  for name in "$@"; do
    compgen -G "$env/lib/python*/site-packages/$name*.dist-info/INSTALLER" >/dev/null || return 1
  done
}

# step WHAT HOW_LONG COMMAND...: runs one step, with its output in the log.
step() {
  local what=$1 started=$SECONDS
  say "$what ($2)"
  shift 2
  if ! "$@" >>"$log" 2>&1; then
    tail -n 25 "$log"
    fail "failed: $what. The whole output is in $log." "Run the same command again to resume from this step."
  fi
  say "  done in $((SECONDS - started)) s"
}

pip_install() { "$env/bin/python" -m pip install --disable-pip-version-check "$@"; }

# With isolation, pip would build a second PETSc for each of these.
compile() { pip_install --no-cache-dir --no-build-isolation "$@"; }

install_system_packages() {
  local name absent=() as_root=()
  for name in "${system_packages[@]}"; do
    dpkg-query --show --showformat='${Status}' "$name" 2>/dev/null | grep -q 'ok installed' || absent+=("$name")
  done
  [ ${#absent[@]} -gt 0 ] || return 0
  if [ "$(id -u)" != 0 ]; then
    say "system packages are missing, and installing them needs sudo: ${absent[*]}"
    if ! command -v sudo >/dev/null || ! sudo true; then
      fail "sudo is not available. Ask an administrator to run this, then try again:" \
        "  apt-get update && apt-get install --no-install-recommends ${absent[*]}"
    fi
    as_root=(sudo)
  fi
  # apt-get refuses to go on after an interrupted installation until that has been finished.
  [ -z "$(dpkg --audit 2>/dev/null)" ] || "${as_root[@]}" dpkg --configure --pending >>"$log" 2>&1 || true
  # One unreachable source fails the update, though the others may have all that is needed.
  "${as_root[@]}" apt-get update >>"$log" 2>&1 || say "apt-get update reported errors; trying all the same"
  step "installing compilers, MPI, MUMPS and HDF5 with apt-get" "about 1 minute" \
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install --yes --no-install-recommends -o DPkg::Lock::Timeout=300 "${absent[@]}"
}

create_environment() {
  local base
  ! "$env/bin/python" -m pip --version >/dev/null 2>&1 || return 0
  for base in python3 /usr/bin/python3 python3.13 python3.12 python3.11; do
    if is_recent "$base"; then
      step "creating a virtual environment" "a few seconds" "$base" -m venv --clear "$env"
      return
    fi
  done
  cannot_build "Python 3.11 or later is needed, as in Debian 12 or Ubuntu 24.04."
}

compile_petsc() {
  local lib mumps options cores
  # nproc would otherwise report the one thread that ./run asks of OpenMP.
  cores=$(env -u OMP_NUM_THREADS nproc)
  lib=/usr/lib/$(gcc -print-multiarch)
  mumps=$(printf "$lib/lib%s_ptscotch.so," dmumps zmumps smumps cmumps mumps_common pord)
  options=(
    --with-fortran-bindings=0 --with-x=0 "--with-make-np=$cores" --COPTFLAGS=-O2 --CXXOPTFLAGS=-O2 --FOPTFLAGS=-O2
    --with-zlib --with-metis --with-scalapack-lib=-lscalapack-openmpi
    --with-hdf5-include=/usr/include/hdf5/openmpi
    "--with-hdf5-lib=[$lib/hdf5/openmpi/libhdf5_hl.so,$lib/hdf5/openmpi/libhdf5.so]"
    --with-ptscotch-include=/usr/include/scotch
    "--with-ptscotch-lib=[$lib/libptesmumps.so,$lib/libptscotch.so,$lib/libptscotcherr.so,$lib/libscotch.so]"
    --with-mumps-include=/usr/include "--with-mumps-lib=[${mumps%,}]"
  )
  PETSC_CONFIGURE_OPTIONS=${options[*]} compile "petsc==$petsc"
}

build() (
  export VIRTUAL_ENV=$env PATH=$env/bin:$PATH
  unset PETSC_DIR PETSC_ARCH SLEPC_DIR PYTHONPATH
  install_system_packages
  create_environment
  installed wheel- '[cC]ython-' numpy- mpi4py- pkgconfig- pybind11- ||
    step "installing build tools" "under a minute" \
      pip_install --upgrade pip setuptools wheel cython numpy mpi4py pkgconfig pybind11
  installed "petsc-$petsc" || step "compiling PETSc" "about 4 minutes" compile_petsc

  # The bindings are huge generated C files, which gain nothing from the slow default of -O3 -g.
  export CFLAGS="-O1 -g0" CXXFLAGS="-O1 -g0"
  installed "petsc4py-$petsc" || step "compiling petsc4py" "about 2 minutes" compile "petsc4py==$petsc"
  installed "slepc-$petsc" || step "compiling SLEPc" "about 1 minute" compile "slepc==$petsc"
  installed "slepc4py-$petsc" || step "compiling slepc4py" "about 1 minute" compile "slepc4py==$petsc"
  "$env/bin/python" -c 'import h5py, sys; sys.exit(not h5py.get_config().mpi)' 2>/dev/null ||
    CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi step "compiling h5py with MPI" "about 2 minutes" \
      compile --force-reinstall --no-deps --no-binary h5py h5py
  installed libsupermesh- firedrake_rtree- rtree- petsctools- ||
    step "installing Firedrake's build dependencies" "about 1 minute" \
      pip_install libsupermesh firedrake-rtree rtree petsctools
  # Its other dependencies need build back ends of their own, so they come afterwards, with isolation.
  installed "firedrake-$firedrake" ||
    CC=mpicc CXX=mpicxx step "compiling Firedrake" "about 1 minute" compile --no-deps "firedrake==$firedrake"
  local whole="firedrake[check,netgen,vtk]==$firedrake"
  [ -z "$("$env/bin/python" "$scripts/missing.py" --requirement "$whole")" ] ||
    step "installing Firedrake's dependencies and Netgen" "about 1 minute" pip_install "$whole"
)

# This project's own dependencies ---------------------------------------------------------------------------------

add_missing_packages() {
  local python=$1 listed line missing=()
  listed=$("$python" "$scripts/missing.py" "${extras[@]}")
  [ -n "$listed" ] || return 0
  while read -r line; do missing+=("$line"); done <<<"$listed"
  mkdir -p "${log%/*}"
  step "installing for $python: ${missing[*]}" "about 1 minute" \
    "$python" -m pip install --disable-pip-version-check "${missing[@]}"
}

use_active_environment() {
  local name python
  for name in python python3; do
    python=$(command -v "$name") || continue
    if [ "${python%/*}" != "$env/bin" ] && has_firedrake "$python"; then
      is_recent "$python" || fail "$python has Firedrake, but firesteer needs Python 3.11 or later."
      add_missing_packages "$python"
      echo "$python" >&3
      exit
    fi
  done
}

use_own_environment() {
  local wanted
  wanted="$(cat "$scripts/../setup.cfg" "$scripts/environment.sh" | cksum) ${extras[*]}"
  if [ ! -x "$env/bin/python" ] || [[ $(cat "$env/.ready" 2>/dev/null) != "$wanted"* ]]; then
    command -v apt-get >/dev/null || cannot_build "the recipe needs apt-get (Debian, Ubuntu, or either under WSL)."
    [[ $env != *[[:space:]]* ]] || cannot_build "PETSc cannot have a space in its path; set XDG_CACHE_HOME."
    mkdir -p "${env%/*}" || fail "cannot write to ${env%/*}; set XDG_CACHE_HOME to a folder of yours."
    exec 9>"$env.lock"
    flock --nonblock 9 || { say "waiting for another ./run that is setting up $env"; flock 9; }
    if ! installed "firedrake-$firedrake"; then
      say "no active environment has both Firedrake and SLEPc"
      say "building Firedrake $firedrake in $env"
      say "This happens once, and takes about 15 minutes and 2 GB on two cores. If interrupted, it resumes."
    fi
    build
    add_missing_packages "$env/bin/python"
    echo "$wanted" >"$env/.ready"
  fi
  echo "$env/bin/python" >&3
}

use_active_environment
use_own_environment
