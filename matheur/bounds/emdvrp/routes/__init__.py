"""The bound by column generation over ng-routes, with cuts and enumeration."""
